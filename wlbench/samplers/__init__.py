"""The ways of estimating ln g, a folder each, behind one protocol and one registry."""
