"""What S3 files and lake tables have in common: credentials from the environment, and errors in a user's words."""

import os
import re

from repeatbuy.pipelines.core.errors import DataError, Problem, TransientError
from repeatbuy.pipelines.core.settings.locations import SECRET_NAME, scrub

_CREDENTIALS = (
    "ACCESS_KEY_ID",
    "WEB_IDENTITY_TOKEN_FILE",
    "CONTAINER_CREDENTIALS_RELATIVE_URI",
    "CONTAINER_CREDENTIALS_FULL_URI",
    "SKIP_SIGNATURE",
)
_SET_KEYS = "Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION in the environment"
_REFUSED = r"access.?denied|forbidden|unauthori[sz]ed|InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|privileges"
_PASSING = (
    r"error sending request|connect(ion)? ?(refused|reset|closed|error)|(n.t|not) connect|timed? ?out"
    r"|network.connection|response body|slow ?down|service unavailable|internal ?(server )?error|bad gateway|is locked"
)


def s3_options(place: str) -> dict[str, str]:
    """The endpoint and region. The libraries read the credentials from the environment themselves."""
    has_credentials = any(os.environ.get(f"AWS_{name}") for name in _CREDENTIALS)
    if not has_credentials and os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() == "true":
        # The libraries would ask the instance metadata service regardless.
        raise DataError(Problem(place, "there are no credentials for S3", f"{_SET_KEYS}."))
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or ""
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1" * bool(endpoint)
    options = {"endpoint": endpoint, "region": region, "allow_http": "true" * endpoint.startswith("http://")}
    return {name: value for name, value in options.items() if value}


def store_error(
    place: str, shown: str, error: BaseException, remedy: str, secrets: set[str] | None = None
) -> DataError:
    """Why a bucket or lake table could not be read. `remedy` is for a cause that is neither access nor the network."""
    keys = {value for name, value in os.environ.items() if name.startswith("AWS_") and SECRET_NAME.search(name)}
    said = scrub(" ".join(re.sub(r"\x1b\[[\d;]*m", "", str(error)).split()), keys | (secrets or set()))
    error.args = (said,)
    said = said.partition(" Debug source")[0]
    # S3 answers in XML, which repeats the request.
    answer = re.search(r"<Code>(.*?)</Code>.*?<Message>(.*?)</Message>", said)
    gist = f"{answer[1]}: {answer[2]}" if answer else said[:400] or type(error).__name__
    # A path's words are no part of the cause.
    words = re.sub(r"\S*/\S*", "", f"{said} {gist}".replace(shown, ""))
    if re.search(_REFUSED, words, re.IGNORECASE):
        remedy = f"{_SET_KEYS}, and that they may list and read it." if "s3" in f"{shown} {said}".lower() else remedy
        return DataError(Problem(place, f"access to {shown} was refused ({gist})", remedy))
    if re.search(_PASSING, words, re.IGNORECASE):
        remedy = "Check the network and the server's address (for S3, AWS_ENDPOINT_URL), and run again."
        return TransientError(Problem(place, f"{shown} cannot be reached ({gist})", remedy))
    return DataError(Problem(place, f"{shown} cannot be read ({gist})", remedy))
