"""A point's random stream. Stored numbers depend on every detail here, so none may change."""

import hashlib
from collections.abc import Mapping

import numpy as np

SCHEME = "sha256-seedsequence-pcg64/1"


def stream(seed: int, replicate: int, tokens: Mapping[str, str]) -> np.random.Generator:
    """The generator of one point.

    `tokens` holds the spelling (`values.token`) of each parameter that counts. The seed, the replicate and
    each `name=token`, in order of name, are joined by line feeds. The SHA-256 of that text in UTF-8, read as
    eight little-endian 32-bit words, is the entropy of a SeedSequence for PCG64.
    """
    text = "\n".join([f"{seed}\n{replicate}", *[f"{name}={tokens[name]}" for name in sorted(tokens)]])
    return from_digest(hashlib.sha256(text.encode(errors="surrogatepass")).digest())


def from_digest(digest: bytes) -> np.random.Generator:
    """The generator of the point whose text has this SHA-256."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(np.frombuffer(digest, "<u4"))))
