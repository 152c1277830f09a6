"""Facts: what is kept of the input, in a form that makes its order of arrival irrelevant."""
