"""The worker: Faust agents around pure steps that know nothing of Faust."""
