"""Every figure, drawn from plain arrays and strings. Import it late, as it loads matplotlib."""

try:
    import matplotlib  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "figures need matplotlib, which deecl-fast's `plot` extra installs", name=error.name
    ) from None
