"""The pages of a fit, live and offline."""
