import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { startMysql, startPgBouncer } from '../../scripts/servers/optional.js'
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

export default async function setup({ provide }) {
  const settings = { shared_preload_libraries: 'pg_stat_statements', max_connections: 200 }
  const [postgres, mysql] = await Promise.all([
    startPostgres({ tls: true, settings }),
    startMysql(),
  ])
  const pgbouncer = await startPgBouncer(postgres.config)
  const stop = async () => {
    await Promise.all([pgbouncer?.stop(), mysql?.stop(), postgres.stop()])
  }
  const optional = {
    mysql: mysql?.config,
    pgbouncer: pgbouncer?.port,
    openssl: postgres.certificate,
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
    await stop()
    throw new Error(`No test may be skipped here, but these are not installed: ${missing}.`)
  }
  if (missing) console.log(`\nSkipping the tests that need what is not installed: ${missing}.\n`)
  provide('servers', {
    ...optional,
    // A shallow clone lacks it.
    released: spawnSync('git', ['cat-file', '-e', 'e0acd30']).status === 0,
    isMariaDb: mysql?.name === 'MariaDB',
    postgres: postgres.config,
    socketFolder: postgres.socketFolder,
  })
  return stop
}
