"""Access control: a token against other local users, and Host and Origin checks against DNS rebinding and CSRF."""

import secrets

from flask import Flask, Response, abort, request

LOOPBACK = "127.0.0.1"
TOKEN_HEADER = "X-Reelmend-Token"

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def guard(app: Flask, port: int, token: str) -> None:
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    @app.before_request
    def admit() -> None:
        host = request.headers.get("Host")
        if host not in hosts:  # a page whose own name has been pointed at this machine
            abort(403, "The studio does not answer to this host name. Open the address that it printed.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "The studio answers only its own page.")
        if request.endpoint == "static":  # the same files for every user and job
            return
        # Not a cookie, which a browser would also hand to every other port of this machine.
        given = request.args.get("token") if request.endpoint == "page" else request.headers.get(TOKEN_HEADER)
        if not secrets.compare_digest((given or "").encode(errors="replace"), token.encode()):
            abort(403, "The token is missing or out of date. Open the address that the studio printed.")

    @app.after_request
    def confine(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response
