"""Four published studies, repeated with the product's own parts.

Each module has `reproduce(request)`, which prints nothing: it returns tables and draws figures.
"""
