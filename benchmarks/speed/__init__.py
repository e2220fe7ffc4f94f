"""What does a fit cost, and does it converge?"""
