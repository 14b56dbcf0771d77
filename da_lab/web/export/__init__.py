"""The Export menu: its layout and callbacks, its style form, and what it draws."""
