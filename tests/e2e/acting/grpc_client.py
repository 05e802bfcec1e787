"""Usage: grpc_client.py ADDRESS (check | watch) SERVICE...

Prints one line for each answer. A call that fails prints its code.
"""

import sys

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

PATIENCE_SECONDS = 60


def answers(stub, method, service):
    request = health_pb2.HealthCheckRequest(service=service)
    if method == "watch":
        return stub.Watch(request, timeout=PATIENCE_SECONDS)
    return [stub.Check(request, timeout=PATIENCE_SECONDS)]


def main(address, method, *services):
    channel = grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
    stub = health_pb2_grpc.HealthStub(channel)
    name_of = health_pb2.HealthCheckResponse.ServingStatus.Name
    for service in services:
        try:
            for answer in answers(stub, method, service):
                print(name_of(answer.status), flush=True)
        except grpc.RpcError as error:
            print(error.code().name, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
