"""The objects that ``fit`` and ``load`` return."""
