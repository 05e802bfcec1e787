- targets: ["${TARGET}"]
  labels: {instance: from-yaml, zone: west}
