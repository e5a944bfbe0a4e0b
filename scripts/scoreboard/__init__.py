"""The scoreboard: the papers' studies are scored into records in `scores/`, and the pages are written from those."""
