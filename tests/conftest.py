import os
import signal

from hypothesis import HealthCheck, settings

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# In a shell's background Ctrl-C is ignored, and the commands that the tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
