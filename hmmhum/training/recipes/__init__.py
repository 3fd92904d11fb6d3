"""How each shipped model is made from the public data, one file a model.

Each file has `NEEDS`, the patterns of the files that it reads and the checks for the tools that it runs; `LEARNS_FROM`,
the models whose output it uses; and `fit`, which makes the model of a `Job`.
"""
