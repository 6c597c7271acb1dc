"""No test here may reach a service. This runs before any vendor's package is imported."""

import os
import socket

import pytest


def _refuse(*arguments, **options):
    pytest.fail("a connection was attempted")


socket.socket.connect = socket.socket.connect_ex = socket.getaddrinfo = _refuse

# With these, no client looks for an account or a region.
os.environ.update(
    AWS_ACCESS_KEY_ID="dummy",
    AWS_SECRET_ACCESS_KEY="dummy",
    AWS_DEFAULT_REGION="eu-north-1",
    AWS_EC2_METADATA_DISABLED="true",
    IONQ_API_KEY="dummy",
)
