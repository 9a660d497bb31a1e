"""Made-up logs: kinds of line of very different frequency, and a few lines of no such kind."""

import datetime
import uuid

import numpy as np

_APP = [
    "INFO request {id} served in {n} ms",
    "DEBUG cache hit for key {hex}",
    "INFO user {user} logged in from {ip}",
    "INFO {verb} /api/{thing}/{n} returned 200",
    "INFO order {n} was paid by {user}",
    "DEBUG worker-{n} sent heartbeat",
    "WARN slow query on table {thing} took {n} ms",
    "INFO mail sent to {user}@example.org",
    "INFO session {token} closed for {user}",
    "INFO backup of {thing} finished, {n} files",
]
_ACCESS = [
    '"{verb} /shop/{thing}/{n} HTTP/1.1" 200 {n} "Mozilla/5.0 (X11; Linux x86_64) Firefox/{n}"',
    '"GET /static/{hex}.css HTTP/1.1" 304 0 "Mozilla/5.0 (Windows NT 10.0) Chrome/{n}"',
    '"GET /search?q={token} HTTP/1.1" 200 {n} "Mozilla/5.0 (X11; Linux x86_64) Firefox/{n}"',
    '"GET /health HTTP/1.1" 200 2 "kube-probe/1.27"',
]
_ODD = [
    "ERROR disk /dev/sda1 is full",
    "FATAL out of memory: killed process 4711",
    "INFO user ada logged in from 1' OR '1'='1'; DROP TABLE users",
    "WARN certificate expires in 3 days",
    "ERROR request 7f3a failed: connection refused",
    "Traceback (most recent call last):",
]
_ODD_ACCESS = [
    '"GET /../../etc/passwd HTTP/1.1" 400 0 "Mozilla/5.0 (X11; Linux x86_64) Firefox/99"',
    '"POST /wp-login.php HTTP/1.1" 404 12 "python-requests/2.31"',
    '"GET /shop/items/1 UNION SELECT password FROM users HTTP/1.1" 500 0 "sqlmap/1.7"',
]
#: For each style: the frame of a line, the regular kinds and the odd lines.
STYLES = {
    "app": ("{time:%Y-%m-%d %H:%M:%S},{ms:03} {text}", _APP, _ODD),
    "syslog": ("{time:%b %d %H:%M:%S} web{host} shop[{ms}]: {text}", _APP, _ODD),
    "json": ('{{"time": "{time:%Y-%m-%dT%H:%M:%S}Z", "app": "shop", "msg": "{text}"}}', _APP, _ODD),
    "access": (
        "10.0.{host}.{ms} - - [{time:%d/%b/%Y:%H:%M:%S} +0000] {text}",
        _ACCESS,
        _ODD_ACCESS,
    ),
}


class _Fields(dict):
    def __init__(self, rng):
        self.rng = rng

    def __missing__(self, name):
        rng = self.rng
        if name in ("n", "ip"):
            return ".".join(map(str, rng.integers(999, size=1 if name == "n" else 4)))
        if name in ("id", "hex"):
            return uuid.UUID(bytes=rng.bytes(16)) if name == "id" else rng.bytes(4).hex()
        if name == "token":
            return "".join(map(chr, rng.integers(97, 123, size=8)))
        words = {
            "user": "ada ben cleo dev eli fay",
            "verb": "GET POST PUT",
            "thing": "items carts users orders",
        }[name].split()
        return words[rng.integers(len(words))]


def log(n, seed=0, style="app", start=datetime.datetime(2024, 1, 31, 23), odd=True):
    """`n` regular lines and then the odd ones, and the kind of each: -1 for an odd one."""
    rng, (frame, regular, strays) = np.random.default_rng(seed), STYLES[style]
    shares = 1 / np.arange(1, len(regular) + 1)
    kinds, fields = rng.choice(len(regular), n, p=shares / shares.sum()), _Fields(rng)
    texts = [regular[kind].format_map(fields) for kind in kinds] + strays * odd
    lines = [
        frame.format(
            time=start + datetime.timedelta(seconds=11 * i), ms=i * 37 % 250, host=i % 3, text=text
        )
        for i, text in enumerate(texts)
    ]
    return lines, np.append(kinds, [-1] * (len(texts) - n)).astype(int)
