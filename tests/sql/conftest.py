import os
import warnings

import pytest

from benchmarks import databases


@pytest.fixture(scope="session", params=databases.DIALECTS)
def database(request):
    is_absent = request.param == "postgres" and not databases.postgres_programs()
    if is_absent and not os.environ.get("PROXSTAT_REQUIRE_POSTGRES"):
        pytest.skip("PostgreSQL is not installed")
    with databases.opened(request.param) as opened:
        yield opened


@pytest.fixture(scope="session")
def recommend(database):
    def recommend(results, table, regime="zw", name=("patients",)):
        database.store(table, name)
        found = database.run(results.to_sql(name, regime, database.dialect))
        assert found.columns.tolist() == [*map(str, table.columns), "recommended"]
        return found["recommended"]

    return recommend


@pytest.fixture(scope="session")
def check(recommend):
    """Assert that SQL decides as ``predict`` does, and that it has more than one decision."""

    def check(results, table, regime="zw", **options):
        with warnings.catch_warnings(action="ignore"):
            expected = results.predict(table, regime)
        found = recommend(results, table, regime, **options)
        assert databases.disagreements(found, expected).tolist() == []
        assert expected.nunique() > 1
        return found

    return check
