//! What healthgate tells others: actions, Eureka, the JSON log and gRPC health.

use serde_json::Value;

use super::mock::Mock;
use super::support::{await_lines, eventually, fields};

#[test]
fn events_and_registrations_keep_their_fields() {
    let mock = Mock::start(5);
    let daemon = mock.sandbox().serve("run-actions");
    daemon.await_status("/health", 200, "UP");
    await_lines("fields/eureka-registration.txt", || fields(&mock.registration()));
    mock.set_queue(200);

    let is_breach =
        |it: &&Value| it["name"] == "queue" && (it["status"] == "DOWN" || it["to"] == "DOWN");
    let breach = |all: Vec<Value>| all.iter().rfind(is_breach).map(fields).unwrap_or_default();
    await_lines("fields/event-notification.txt", || breach(mock.events("notify-hook")));
    await_lines("fields/log-transition.txt", || breach(daemon.files.log()));
    await_lines("fields/event-remedy.txt", || {
        mock.events("remedy-hook").first().map(fields).unwrap_or_default()
    });
    eventually(|| mock.registration(), |it| it["instance"]["status"] == "DOWN");
    daemon.await_fields("/health/diagnostics", "diagnostics-outputs");
    daemon.await_metrics("outputs");

    let await_variables = |action: &str, wanted: &[&str]| {
        let has = |text: &str, it| text.contains(&format!("HEALTHGATE_{it}"));
        let read = || daemon.files.read(&format!("configs/{action}.env"));
        eventually(read, |text| text.ends_with('\n') && wanted.iter().all(|it| has(text, it)))
    };
    await_variables("notify-command", &["ACTION=notify-command\n", "FROM=UP\n", "STATUS=DOWN\n"]);
    let variables = await_variables(
        "remedy-command",
        &[
            "ACTION=remedy-command\n",
            "KIND=probe\n",
            "NAME=health\n",
            "STATUS=DOWN\n",
            "FROM=\n",
            "ATTEMPT=1\n",
            "FAILING=queue\n",
            "SUMMARY=",
            "EVENT=",
        ],
    );
    let event = variables.lines().find_map(|it| it.strip_prefix("HEALTHGATE_EVENT=")).unwrap();
    await_lines("fields/event-remedy.txt", || fields(&serde_json::from_str(event).unwrap()));
}

#[cfg(feature = "grpc")]
#[test]
fn grpc_health_keeps_its_service_names() {
    const SERVING: u8 = 1;
    const NOT_SERVING: u8 = 2;

    let daemon = Mock::start(200).sandbox().serve("run-grpc");
    let address = daemon.files.logged_address("grpc");
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    // The status is the last byte of the reply, which is empty on an error.
    let check = async |service: &str| {
        let stream = tokio::net::TcpStream::connect(address).await.unwrap();
        let (client, connection) = h2::client::handshake(stream).await.unwrap();
        tokio::spawn(connection);
        let request = http::Request::post(format!("http://{address}/grpc.health.v1.Health/Check"));
        let request = request.header("content-type", "application/grpc").body(()).unwrap();
        let (reply, mut body) = client.ready().await.unwrap().send_request(request, false).unwrap();
        let length = u8::try_from(service.len()).unwrap();
        let message = [&[0, 0, 0, 0, length + 2, 0x0a, length], service.as_bytes()].concat();
        body.send_data(message.into(), true).unwrap();
        reply.await.unwrap().into_body().data().await?.unwrap().last().copied()
    };
    daemon.await_status("/health", 503, "DOWN");
    for service in ["", "health", "ready", "readiness", "live", "liveness", "started", "startup"] {
        let wanted = if matches!(service, "" | "health") { NOT_SERVING } else { SERVING };
        eventually(|| (service, runtime.block_on(check(service))), |it| it.1 == Some(wanted));
    }
}
