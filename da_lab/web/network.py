"""The URLs at which this machine and others can reach a server. Nothing here sends anything."""

import ipaddress
import socket

import psutil

WILDCARD_HOSTS = ("0.0.0.0", "::", "")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.rpartition(".")[2].lower() == "localhost"


def is_local(host: str) -> bool:
    """Whether a URL with this host leads each machine only to itself."""
    return host in WILDCARD_HOSTS or is_loopback(host)


def _origin(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _interfaces() -> list[str]:
    """The IPv4 addresses of the network interfaces that are up, loopback apart."""
    up = {name for name, status in psutil.net_if_stats().items() if status.isup}
    addresses = [entry for name, entries in psutil.net_if_addrs().items() if name in up for entry in entries]
    return [a.address for a in addresses if a.family == socket.AF_INET and not is_local(a.address)]


def own_origin(host: str, port: int) -> str:
    """The origin at which this machine reaches a server that listens on `host`."""
    return _origin(host if host not in WILDCARD_HOSTS else "::1" if ":" in host else "127.0.0.1", port)


def shared_origins(host: str, port: int) -> list[str]:
    """The origins at which other machines reach a server that listens on `host`. There may be none."""
    if host in WILDCARD_HOSTS:
        return [_origin(each, port) for each in _interfaces() or [socket.gethostname()]]
    return [] if is_local(host) else [_origin(host, port)]
