"""Do we get the figures of Koslovsky (2023)?"""
