"""What the records of formats 1 to 3 left to the code."""

from dataclasses import replace
from typing import Any

from proxstat._caveats import PILED_DOSES, WEAK_PROXIES


def content(root: Any) -> Any:
    """Today's counterpart of a file's root. Its caveats did not say what they invalidate."""
    if not isinstance(root, dict):  # a baseline, which has no p-values
        return root
    facts, grave = root["facts"], {"PiledDoseWarning": PILED_DOSES}
    # Formats 1 and 2 also warned of a weak direction that the estimates do not need.
    if root["kind"] != "controls" and facts.essentials.verdict.weak:
        grave["WeakProxyWarning"] = WEAK_PROXIES
    caveats = [replace(caveat, **grave.get(caveat.category, {})) for caveat in facts.caveats]
    return root | {"facts": replace(facts, caveats=caveats)}
