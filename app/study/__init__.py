"""Many runs, with statistics."""
