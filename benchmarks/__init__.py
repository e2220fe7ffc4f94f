"""The measurements behind the docs. Run each as `python -m benchmarks.FOLDER.NAME --help`.

A question's folder imports only `common`, `reference` and the package. The tests may import any.
"""
