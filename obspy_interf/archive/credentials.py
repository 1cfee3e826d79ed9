"""Who we are at each data centre. None of it is ever stored or shown."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ..core.errors import InterfError
from ..io.text import read_text

SECRETS = ("user", "password", "eida_token", "credentials")
"""The options that are never stored or shown."""

_IN_URL = re.compile(r"(?<=://)([^/:]*):(.*)@")  # a user's name may be an email address


@dataclass(frozen=True)
class Login:
    """A user and a password, or an EIDA token, or neither."""

    user: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    needed: bool = False
    """Whether it is a mistake if the centre takes no token."""

    def hidden(self, text: str, *more: Any) -> str:
        """Return a text without the secrets, which a server may have echoed."""
        lines = [line.strip() for line in (self.token or "").splitlines() if len(line.strip()) > 7]
        for secret in filter(None, (self.password, *lines)):
            text = text.replace(secret, "***")
        for name in filter(None, (self.user, *more)):
            text = re.sub(rf"(?<!\w){re.escape(str(name))}(?!\w)", "***", text)
        return text


def host_of(provider: str) -> str:
    """Return the host and port of a provider's name or URL."""
    from obspy.clients.fdsn.header import URL_MAPPINGS

    url = URL_MAPPINGS.get(provider.upper(), provider)
    return re.sub(r"^\w+://", "", url).split("/")[0].lower()


def without_login(url: str) -> tuple[str, Login | None]:
    """Take ``user:password@`` out of a URL."""
    if not (found := _IN_URL.search(url)):
        return url, None
    return _IN_URL.sub("", url), Login(unquote(found[1]), unquote(found[2]))


def read_token(value: Any) -> str:
    """Return an EIDA token, given it or its file."""
    text = str(value)
    if "BEGIN PGP" not in text:
        if not os.path.isfile(path := os.path.expanduser(text)):
            raise InterfError("eida_token is neither a token nor the path of a file.")
        text = read_text(Path(path))
    if "BEGIN PGP" not in text:
        raise InterfError("The file of eida_token holds no token, which is a PGP message.")
    return text


def _from_file(path: Any) -> dict[str, Login]:
    """Read lines of ``user:password``, each perhaps after a provider and a space."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(os.path.expanduser(path)):
        raise InterfError("credentials is not the path of a file. The file has lines of [PROVIDER] USER:PASSWORD.")
    found = {}
    for number, line in enumerate(read_text(Path(path).expanduser()).splitlines(), 1):
        if (line := line.strip()) and not line.startswith("#"):
            if not (match := re.fullmatch(r"(?:([^\s:]+|\w+://\S+|[\w.-]+:\d+)\s+)?([^\s:]+):(.+)", line)):
                raise InterfError(f"Line {number} of {path} is not [PROVIDER] USER:PASSWORD.")
            found[host_of(match[1] or "")] = Login(match[2], match[3])
    return found


def _from_mapping(given: Mapping[str, Any]) -> dict[str, Login]:
    """Read credentials as ObsPy's routing clients take them."""
    found = {}
    for name, value in given.items():
        if name.upper() == "EIDA_TOKEN":
            found["*"] = Login(token=read_token(value))
        elif isinstance(value, Mapping) and value.get("eida_token"):
            found[host_of(name)] = Login(token=read_token(value["eida_token"]), needed=True)
        elif isinstance(value, Mapping) and value.get("user") and value.get("password"):
            found[host_of(name)] = Login(str(value["user"]), str(value["password"]))
        else:
            raise InterfError(
                "Each provider in credentials needs {'user': ..., 'password': ...} or {'eida_token': ...}."
            )
    return found


class Logins:
    """The credentials of a run. Those that are not given come from the environment.

    A password goes to one centre only. A token goes to every centre that says it takes one, as in ObsPy.
    """

    def __init__(
        self, named: Sequence[str], routed: bool, user: Any, password: Any, eida_token: Any, credentials: Any
    ) -> None:
        read = _from_mapping if isinstance(credentials, Mapping) else _from_file
        self._by_host, alone = {} if credentials is None else read(credentials), len(named) == 1 and not routed
        if eida_token is not None:
            self._by_host["*"] = Login(token=read_token(eida_token), needed=alone)
        if user is None and not self._by_host and named:
            user = os.environ.get("FDSN_USER") or None
        if user is not None or password is not None:
            password = os.environ.get("FDSN_PASSWORD") if password is None else password
            if not (user and password):
                raise InterfError("A login needs a user and a password: give both, or set FDSN_USER and FDSN_PASSWORD.")
            self._by_host[""] = Login(str(user), str(password))
        if not self._by_host and os.environ.get("EIDA_TOKEN"):
            self._by_host["*"] = Login(token=read_token(os.environ["EIDA_TOKEN"]))
        if "" in self._by_host:
            if not alone:
                raise InterfError(
                    "A password is sent to one provider only, given by its name or URL. For several, name each in a "
                    "file of credentials, in lines of PROVIDER USER:PASSWORD."
                )
            self._by_host[host_of(named[0])] = self._by_host.pop("")

    def at(self, provider: str, router: Any = None) -> Login:
        """Return the login for a provider. A routing client's own credentials come first."""
        own = getattr(router, "credentials", {})
        host, known = host_of(provider), self._by_host | _from_mapping(own)
        return known.get(host) or known.get("*") or Login()
