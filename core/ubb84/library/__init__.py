"""`Link`, which describes a link once and hands it to any calculation."""
