"""The MACs of the packet medium: one base class, and one file for each. They see only the radios below them."""
