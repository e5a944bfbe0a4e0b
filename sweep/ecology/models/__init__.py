"""The built-in models, one thin file each: parameters in, outputs out."""
