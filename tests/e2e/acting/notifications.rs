//! Actions with `on: transition`.

use serde_json::Value;

use super::rig::{admin, config, guarded, set_queue, state_dir};
use super::webhook::Webhook;
use crate::support::{Reply, Sandbox, Target, eventually};

fn notification(name: &str, keys: &str) -> String {
    format!("  - {{name: {name}, on: transition, {keys}}}\n")
}

fn of_health(name: &str, hook: &Webhook) -> String {
    notification(name, &format!("probe: health, timeout: 1h, {}", hook.key()))
}

fn change(event: &Value) -> String {
    ["kind", "name", "from", "status"].map(|key| event[key].as_str().unwrap()).join(" ")
}

#[test]
fn every_transition_but_those_of_a_normal_start_is_told_in_order() {
    let hook = Webhook::start();
    let (target, daemon) = guarded(&format!("actions:\n{}", notification("chat", &hook.key())));
    set_queue(&target, &daemon, 250);
    set_queue(&target, &daemon, 5);
    assert_eq!(
        [(); 4].map(|()| change(&hook.accept())),
        [
            "rule queue UP DOWN",
            "probe health UP DOWN",
            "rule queue DOWN UP",
            "probe health DOWN UP"
        ]
    );
}

#[test]
fn one_probe_can_be_chosen_and_a_failed_call_does_not_end_the_telling() {
    let hook = Webhook::start();
    let (target, daemon) = guarded(&format!("actions:\n{}", of_health("chat", &hook)));
    set_queue(&target, &daemon, 250);
    assert_eq!(change(&hook.take().answer(500)), "probe health UP DOWN");
    admin(&daemon, "PUT", "value=OUT_OF_SERVICE&reason=deploy");
    let event = hook.accept();
    assert_eq!(change(&event), "probe health DOWN OUT_OF_SERVICE");
    assert_eq!(event["summary"], "overridden; deploy");
}

#[test]
fn a_webhook_that_hangs_does_not_hold_up_another() {
    let (chat, pager) = (Webhook::start(), Webhook::start());
    let actions = format!("actions:\n{}{}", of_health("chat", &chat), of_health("pager", &pager));
    let (target, daemon) = guarded(&actions);
    admin(&daemon, "PUT", "value=OUT_OF_SERVICE");
    let _unanswered = chat.take();
    pager.accept();
    set_queue(&target, &daemon, 250);
    admin(&daemon, "DELETE", "");
    assert_eq!(change(&pager.accept()), "probe health OUT_OF_SERVICE DOWN");
}

#[test]
fn starting_out_of_service_for_a_damaged_state_file_is_told() {
    let (hook, target, state) = (Webhook::start(), Target::start(Reply::queue(5)), Sandbox::new());
    state.write("override.json", "");
    let more = format!("{}actions:\n{}", state_dir(&state), of_health("chat", &hook));
    let daemon = Sandbox::new().serve(&config(&target, &more));
    admin(&daemon, "DELETE", "");
    assert_eq!(change(&hook.accept()), "probe health STARTING OUT_OF_SERVICE");
}

#[test]
fn when_too_many_wait_the_oldest_are_dropped() {
    let hook = Webhook::start();
    let (_target, daemon) = guarded(&format!("actions:\n{}", of_health("chat", &hook)));
    let change = |number: u32| {
        let status = if number.is_multiple_of(2) { "DOWN" } else { "OUT_OF_SERVICE" };
        admin(&daemon, "PUT", &format!("value={status}&reason={number}"));
    };
    change(0);
    let under_way = hook.take();
    (1..=260).for_each(change);
    let dropped = r#"healthgate_actions_total{action="chat",result="failure"}"#;
    eventually(|| daemon.metric(dropped), |it| *it == Some(4.0));
    under_way.answer(204);
    for number in 5..=260 {
        assert_eq!(hook.accept()["summary"], format!("overridden; {number}"));
    }
}

#[test]
fn a_chat_service_can_be_sent_the_text_alone() {
    let hook = Webhook::start();
    let chat = notification("chat", &format!("probe: health, body: text, {}", hook.key()));
    let (_target, daemon) = guarded(&format!("actions:\n{chat}"));
    admin(&daemon, "PUT", "value=DOWN&reason=%40channel");
    let body = hook.accept();
    assert_eq!(body.as_object().unwrap().keys().collect::<Vec<_>>(), ["text"]);
    assert!(body["text"].as_str().unwrap().ends_with("is DOWN; overridden; ＠channel"), "{body}");
}
