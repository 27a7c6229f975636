import assert from "node:assert/strict";
import { pryem, startHost, type } from "../../../support/hosts.js";
import { installPackages } from "../../../support/packages.js";
import { testOnEach } from "../../../support/test.js";

const SERVICE = `
  import Knex from "knex";
  import Sqlite from "knex/lib/dialects/sqlite3/index.js";
  import initSqlJs from "sql.js";
  const db = new (await initSqlJs()).Database();
  db.run("create table users (id unique); insert into users values (1), (2)");
  class InMemory extends Sqlite {
    _driver() {}
    async acquireRawConnection() { return {}; }
    async _query(_, query) {
      db.run(query.sql, query.bindings);
      return { ...query, context: { changes: db.getRowsModified() } };
    }
  }
  const knex = Knex({ client: InMemory, connection: { filename: "none" }, useNullAsDefault: true });
  const count = () => db.exec("select count(*) from users")[0].values[0][0];
  await serve({ context: { knex, count } });`;

const HINT = /^The result is a thenable that was not awaited\. Put "await" before it to run it\.\n/;

testOnEach("a Knex query without await does not run, and says so", async (t, runtime) => {
  const packages = await installPackages({ knex: "3.3.0", "sql.js": "1.17.0" });
  const host = await startHost(t, runtime, SERVICE, { packages });
  const session = await host.connect();
  const query = 'knex("users").del()';

  const { stdout, stderr } = await pryem(t, ["eval", host.url, query]);
  assert.equal(stderr.replace(HINT, "hint"), "hint");
  assert.match(stdout, /QueryBuilder[^]*_method: 'del'/);
  assert.ok(stdout.split("\n").length < 25, stdout);
  assert.match((await pryem(t, ["eval", host.url, "--json", query])).stderr, HINT);
  assert.match(await type(session, query), HINT);
  assert.equal(await session.evaluate("count()"), 2);

  assert.equal(await type(session, `await ${query}`), "2");
  assert.equal(await session.evaluate("count()"), 0);
}, { needs: ["npm"] });
