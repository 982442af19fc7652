from tests.report.conftest import result, take  # noqa: F401
