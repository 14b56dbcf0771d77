"""Files that leave or enter the lab, other than figures."""
