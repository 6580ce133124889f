"""Linear constraints: their normal form, and the files that state them."""
