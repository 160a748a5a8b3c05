"""`python -m homog_with JOB ARGUMENTS...` is the command line with one of study_jobs as its job."""

import sys

import study_jobs

from homogcli.cli.main import main
from homogcli.study import dispatch

dispatch.compute = getattr(study_jobs, sys.argv[1])
main(sys.argv[2:])
