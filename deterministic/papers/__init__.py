"""The analytical results of the five papers, in their own symbols and with misprints mended.

Nothing here reads a model file, so these results are a check on the code that does. A class takes
the parameters of its catalogue entry, as in `Sir(**load("sir").parameters)`.
"""
