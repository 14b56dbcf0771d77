"""The tour: its chapters, what each finds in its run, and the stage that shows them."""
