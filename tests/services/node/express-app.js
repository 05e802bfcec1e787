// Express with prom-client, through express-prom-bundle.

const express = require("express");
const promBundle = require("express-prom-bundle");

const app = express();
app.use(promBundle());
app.get("/work", ({ query }, response) => {
  setTimeout(() => response.status(Number(query.code ?? 200)).end(), Number(query.ms ?? 0));
});
app.get("/health", (_, response) => response.end());
app.listen(Number(process.argv[2]), "127.0.0.1", (error) => {
  if (error) throw error;
});
