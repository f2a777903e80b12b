"""Where the parts are wired: settings, the estimator and the toolbox."""
