"""The fast paths for Witsenhausen's problem and its side-channel variant."""
