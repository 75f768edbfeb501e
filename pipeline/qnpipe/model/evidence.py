"""What a fitted model knows of the data behind it: the `[fit]` table of a model file."""

import msgspec


class Evidence(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """The lowest and highest load that was measured, and what the fit warned of."""

    measured_rate: tuple[float, float] | None = None
    measured_users: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
