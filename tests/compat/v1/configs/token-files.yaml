# The alternatives to keys in every-key.yaml.
auth:
  diagnostics_token_file: ../token
  smoketest_token_file: ../token
  heartbeat_token_file: ../token
  admin_token_file: ../token
http: {format: spring, details: never}
resources: {process: {pid: 4242}}
rule_files: [pack:process]
