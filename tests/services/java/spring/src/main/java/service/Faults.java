package service;

import java.sql.Connection;
import java.sql.SQLException;
import java.util.concurrent.CompletableFuture;
import javax.sql.DataSource;
import org.springframework.core.task.TaskExecutor;
import org.springframework.http.ResponseEntity;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** Requests that are slow or fail, and leaks that last until {@code /release}. */
@RestController
class Faults {
  private final DataSource database;
  private final TaskExecutor executor;
  private volatile CompletableFuture<Void> released = new CompletableFuture<>();

  Faults(DataSource database, TaskExecutor executor) {
    this.database = database;
    this.executor = executor;
  }

  @GetMapping("/work")
  ResponseEntity<Void> work(long ms, int code) throws InterruptedException {
    Thread.sleep(ms);
    return ResponseEntity.status(code).build();
  }

  @GetMapping("/throw")
  void fail() {
    throw new IllegalStateException("requested by the test");
  }

  @GetMapping("/leak/threads")
  void leakThreads(int count) {
    for (int i = 0; i < count; i++) {
      new Thread(released::join).start();
    }
  }

  @GetMapping("/leak/tasks")
  void leakTasks(int count) {
    for (int i = 0; i < count; i++) {
      executor.execute(released::join);
    }
  }

  /** Holds a request thread, and a connection once the pool has one. */
  @GetMapping("/leak/connection")
  void leakConnection() throws SQLException {
    CompletableFuture<Void> end = released;
    try (Connection connection = database.getConnection()) {
      connection.isValid(0);
      end.join();
    }
  }

  @GetMapping("/release")
  void release() {
    CompletableFuture<Void> previous = released;
    released = new CompletableFuture<>();
    previous.complete(null);
  }

  @GetMapping("/gc")
  void collectGarbage() {
    System.gc();
  }
}
