"""Credentials for S3, from the AWS_ environment variables.

Given an incomplete set, obstore would ask the machine's metadata address for some. That is refused here instead.
"""

import http.client
import ipaddress
import json
import os
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from sweep.contract.errors import StoreError

_FULL_URI = "AWS_CONTAINER_CREDENTIALS_FULL_URI"
# The sets that obstore reads itself, in the order in which it tries them.
_SETS = (
    ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"),
    ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"),
    ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",),
)
# Besides loopback, AWS allows plain HTTP only to the agents of ECS and EKS.
_AGENTS = ("localhost", "169.254.170.2", "169.254.170.23", "fd00:ec2::23")


def credential_options(address: str) -> dict[str, Any]:
    """The arguments that obstore needs, beyond the environment, to sign requests for a store."""
    is_unsigned = os.environ.get("AWS_SKIP_SIGNATURE", "").lower() in ("1", "true", "on", "yes", "y")
    if is_unsigned or any(all(map(os.environ.get, names)) for names in _SETS):
        return {}
    if uri := os.environ.get(_FULL_URI):
        if not _is_private(uri):
            raise StoreError(
                f"{address}: {_FULL_URI} must be an https:// URL, or that of a container's agent."
            )
        return {"credential_provider": partial(_ask_container, uri)}
    raise StoreError(
        f"{address}: there are no credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY "
        "(`aws configure export-credentials --format env` prints them)."
        + " A web identity needs AWS_ROLE_ARN too."
        * ("AWS_WEB_IDENTITY_TOKEN_FILE" in os.environ)
    )


def _is_private(uri: str) -> bool:
    """Whether a token and keys can pass to and from a URL unseen."""
    with suppress(ValueError):
        parts = urlsplit(uri)
        if parts.scheme == "http":
            return parts.hostname in _AGENTS or ipaddress.ip_address(parts.hostname or "").is_loopback
        return parts.scheme == "https" and bool(parts.hostname)
    return False


def _ask_container(uri: str) -> dict[str, Any]:
    """Fresh keys from a container's agent. obstore can ask it only with a token file, which ECS does not give."""
    parts = urlsplit(uri)
    connect = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    try:
        file = os.environ.get("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE")
        token = Path(file).read_text() if file else os.environ.get("AWS_CONTAINER_AUTHORIZATION_TOKEN", "")
        if not (token := token.strip()).isprintable():
            raise ValueError("the token is not one line of text")
        with closing(
            connect(parts.netloc, timeout=10)
        ) as agent:  # It uses no proxy, and follows no redirect.
            path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
            agent.request("GET", path, headers={"Authorization": token} if token else {})
            if (response := agent.getresponse()).status != 200:
                raise ValueError(f"it answered {response.status} {response.reason}")
            keys = json.loads(response.read(2**20))
        return {
            "access_key_id": keys["AccessKeyId"],
            "secret_access_key": keys["SecretAccessKey"],
            "token": keys.get("Token"),
            "expires_at": datetime.fromisoformat(keys["Expiration"]) if keys.get("Expiration") else None,
        }
    except (OSError, ValueError, KeyError, TypeError, http.client.HTTPException) as error:
        cause = f"its answer lacks {error}" if isinstance(error, KeyError) else error
        raise StoreError(f"{_FULL_URI} gave no credentials: {cause}.") from None
