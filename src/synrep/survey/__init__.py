"""SynRep for your own survey: synthesize, analyze, evaluate."""
