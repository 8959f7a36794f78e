"""The classical checks of structural reliability, which start from a design point: FORM, SORM and line sampling."""
