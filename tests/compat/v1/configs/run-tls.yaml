checks: [{name: shell, command: ["true"]}]
http: {tls: {cert_file: ../cert.pem, key_file: ../key.pem}}
auth: {admin_token: secret}
