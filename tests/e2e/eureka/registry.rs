//! The rules of Netflix's Eureka server, for a registry of one instance.

use serde_json::{Value, json};

#[derive(Debug, Default)]
pub(super) struct Registry {
    /// As it was registered, but for its `status`.
    pub(super) lease: Option<Value>,
    pub(super) overridden: Option<String>,
}

pub(super) fn stamp(instance: &Value) -> i64 {
    let stamp = &instance["lastDirtyTimestamp"];
    stamp.as_i64().or_else(|| stamp.as_str()?.parse().ok()).unwrap()
}

impl Registry {
    pub(super) fn status(&self) -> Option<&str> {
        self.lease.as_ref()?["status"].as_str()
    }

    pub(super) fn register(&mut self, app: &str, instance: &Value) -> u16 {
        let has = |path: &str| {
            instance.pointer(path).and_then(Value::as_str).is_some_and(|it| !it.is_empty())
        };
        let required = ["/hostName", "/ipAddr", "/dataCenterInfo/name", "/dataCenterInfo/@class"];
        let is_port = |key| instance[key]["$"].is_u64() && has(&format!("/{key}/@enabled"));
        let is_whole = required.into_iter().all(has) && is_port("port") && is_port("securePort");
        if !is_whole || !is_of(instance, app) {
            return 400;
        }
        let newer = self.lease.as_ref().filter(|held| stamp(held) > stamp(instance));
        let mut lease = newer.unwrap_or(instance).clone();
        for key in ["overriddenStatus", "overriddenstatus"] {
            if let Some(planted) = lease[key].as_str().filter(|it| *it != "UNKNOWN") {
                self.overridden.get_or_insert(planted.to_owned());
            }
        }
        lease["status"] = self.decide(lease["status"].as_str().unwrap_or("UP")).into();
        self.lease = Some(lease);
        204
    }

    fn decide<'a>(&'a self, incoming: &'a str) -> &'a str {
        let is_doubted = |status: &&str| ["UP", "OUT_OF_SERVICE"].contains(status);
        let standing = self.overridden.as_deref().or(self.status().filter(is_doubted));
        standing.filter(|_| is_doubted(&incoming)).unwrap_or(incoming)
    }

    pub(super) fn renew(&self, app: &str, id: &str, theirs: Option<i64>) -> u16 {
        match self.find(app, id) {
            Some(lease) if lease["status"] != "UNKNOWN" && theirs <= Some(stamp(lease)) => 200,
            _ => 404,
        }
    }

    pub(super) fn read(&self, app: &str, id: &str) -> Option<Value> {
        let mut instance = self.find(app, id)?.clone();
        instance["app"] = app.to_uppercase().into();
        instance["overriddenStatus"] = self.overridden.as_deref().unwrap_or("UNKNOWN").into();
        instance["lastDirtyTimestamp"] = stamp(&instance).to_string().into();
        if instance["metadata"] == json!({}) {
            instance["metadata"] = json!({ "@class": "java.util.Collections$EmptyMap" });
        }
        Some(json!({ "instance": instance }))
    }

    pub(super) fn cancel(&mut self, app: &str, id: &str) -> u16 {
        if self.find(app, id).is_none() {
            return 404;
        }
        self.evict();
        200
    }

    pub(super) fn evict(&mut self) {
        *self = Self::default();
    }

    /// An operator's `PUT status?value=`.
    pub(super) fn set_override(&mut self, status: &str) {
        if self.status() != Some(status) {
            self.overridden = Some(status.to_owned());
            self.lease.as_mut().unwrap()["status"] = status.into();
        }
    }

    /// An operator's `DELETE status?value=`.
    pub(super) fn delete_override(&mut self, status: Option<&str>) {
        if self.overridden.take().is_some() {
            self.lease.as_mut().unwrap()["status"] = status.unwrap_or("UNKNOWN").into();
        }
    }

    fn find(&self, app: &str, id: &str) -> Option<&Value> {
        self.lease.as_ref().filter(|lease| is_of(lease, app) && lease["instanceId"] == id)
    }
}

fn is_of(instance: &Value, app: &str) -> bool {
    instance["app"].as_str().is_some_and(|own| own.to_uppercase() == app.to_uppercase())
}
