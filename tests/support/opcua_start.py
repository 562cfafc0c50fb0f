"""The two costly steps of starting an OPC UA server, done once for all the tests of a process."""

import functools
import tempfile
from pathlib import Path
from unittest import mock

from gateway.certificates.folder import CertificateFolder
from gateway.certificates.identity import renew_identity, store_identity
from gateway.opcua.stack.space.standard import create_standard_address_space_Services
from gateway.settings.opcua import OpcuaSettings


class _NodeSet:
    """What asyncua says of the standard's nodes. Each server still makes nodes of its own from it."""

    def __init__(self):
        self._nodes, self._references = [], []

    def add_nodes(self, nodes):
        self._nodes += nodes

    def add_references(self, references):
        self._references += references

    def tell(self, loader):
        loader.add_nodes(self._nodes)
        loader.add_references(self._references)


@functools.cache
def _node_set():
    node_set = _NodeSet()
    create_standard_address_space_Services(node_set)
    return node_set


def shared_node_set():
    """A context in which to start a server."""
    return mock.patch("gateway.opcua.stack.space.standard.create_standard_address_space_Services", _node_set().tell)


@functools.cache
def _server_identity(endpoint, hostnames):
    with tempfile.TemporaryDirectory() as state_dir:
        settings = OpcuaSettings(endpoint=endpoint, hostnames=hostnames)
        return renew_identity(CertificateFolder(Path(state_dir)), settings)


def give_identity(settings):
    """Spares a first start the search for an RSA key. A folder that a test has prepared is left alone."""
    if not (settings.state_dir / "certificates").exists():
        identity = _server_identity(settings.opcua.endpoint, tuple(settings.opcua.hostnames))
        store_identity(CertificateFolder(settings.state_dir), identity)
