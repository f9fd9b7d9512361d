import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { mysqlProgram, startMysql, startPgBouncer } from '../../scripts/servers/optional.js'
import { startPostgres } from '../../scripts/servers/postgres.js'
import { binariesWithHypopg } from '../../scripts/servers/postgres-binaries.js'
import { findBinary } from '../../scripts/servers/process.js'

/** Installed, and built for this release of Node. */
function hasBetterSqlite() {
  try {
    const Database = createRequire(new URL('../../.ci/extras/', import.meta.url))('better-sqlite3')
    return Boolean(new Database(':memory:').close())
  } catch {
    return false
  }
}

/** Starts each shared server when a test first asks for it, through `sharedServer`. */
async function serveOnDemand() {
  const settings = { shared_preload_libraries: 'pg_stat_statements', max_connections: 200 }
  const started = new Map()
  const starters = {
    postgres: () => startPostgres({ tls: true, settings }),
    mysql: startMysql,
    pgbouncer: async () => startPgBouncer((await serverNamed('postgres')).config),
  }
  function serverNamed(name) {
    if (!started.has(name)) started.set(name, starters[name]())
    return started.get(name)
  }
  const control = createServer(({ url }, response) =>
    serverNamed(url.slice(1)).then(
      (server) => response.setHeader('connection', 'close').end(JSON.stringify(server)),
      (error) => response.writeHead(500).end(error.stack),
    ),
  ).listen(0, '127.0.0.1')
  await once(control, 'listening')
  return {
    url: `http://127.0.0.1:${control.address().port}`,
    async stop() {
      control.close().closeAllConnections()
      await Promise.allSettled(
        Array.from(started.values(), async (server) => (await server).stop()),
      )
    },
  }
}

export default async function setup({ provide }) {
  const optional = {
    mysql: mysqlProgram()?.name,
    pgbouncer: findBinary('pgbouncer'),
    openssl: findBinary('openssl'),
    redis: findBinary('redis-server'),
    chromium: findBinary('chromium', 'chromium-browser', 'google-chrome'),
    hypopg: binariesWithHypopg(),
    promtool: findBinary('promtool'),
    'better-sqlite3': hasBetterSqlite(),
  }
  const missing = Object.keys(optional)
    .filter((name) => !optional[name])
    .join(', ')
  if (missing && process.env.SQL_MONITOR_NO_SKIPS) {
    throw new Error(`No test may be skipped here, but these are not installed: ${missing}.`)
  }
  if (missing) console.log(`\nSkipping the tests that need what is not installed: ${missing}.\n`)
  const { url, stop } = await serveOnDemand()
  provide('servers', {
    ...optional,
    // A shallow clone lacks it.
    released: spawnSync('git', ['cat-file', '-e', 'e0acd30']).status === 0,
    isMariaDb: optional.mysql === 'MariaDB',
    control: url,
  })
  return stop
}
