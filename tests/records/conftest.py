import pytest


@pytest.fixture
def save(tmp_path):
    """Writes text, bytes or a DataFrame to a file, and returns its path."""

    def save(content, name="records.csv", **options):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if hasattr(content, "to_csv"):
            content = content.to_csv(index=False, **options)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
