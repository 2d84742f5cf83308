"""The files that wind engineers already have, read into a study and written out of one."""
