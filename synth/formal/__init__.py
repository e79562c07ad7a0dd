"""Proofs of the RTL, by induction. docs/proofs.md says what each one claims."""
