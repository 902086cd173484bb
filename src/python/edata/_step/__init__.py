"""Runs a function as a step. src/steps/kinds/python writes the request, and reads the outcome.

`run.run_request` runs one in the process that calls it, with whatever terminal that has. `server.serve` waits for
requests, and runs each in a fork of itself.
"""
