// The server as the judge of index advice.
import 'sql-monitor/vitest'
import { expect, onTestFinished } from 'vitest'
import { startPostgres } from '../../scripts/servers/postgres.js'
import { onPostgres, open } from './app.js'
import { servers } from './databases.js'

export const WITH_AND_WITHOUT_HYPOPG = [false, ...(servers.hypopg ? [true] : [])]

export async function withHypopg() {
  const server = await startPostgres({ binaries: servers.hypopg })
  onTestFinished(() => server.stop())
  return server.config
}

const nodesIn = (node) => [node, ...(node.Plans ?? []).flatMap(nodesIn)]

/** An application whose statements run as a role with only the grants that a test gives to `public`. */
export async function judged(hypopg, target = onPostgres[0]) {
  const connect = ({ database }) => ({ options: `-c role=${database} -c app.tenant=7` })
  const app = await open(target, {
    server: hypopg ? await withHypopg() : undefined,
    redact: false,
    cancelTimeoutMs: 30_000,
    connect,
  })
  const { ask, monitor, config } = app
  await ask(`create role ${config.database}; set app.tenant = 7; set max_parallel_workers_per_gather = 0; set jit = off;
             set default_statistics_target = 300; select setseed(0.5);
             create extension pg_trgm; create extension citext; ${hypopg ? 'create extension hypopg' : ''}`)

  /** Runs `sql` with these indexes built, and takes all back. */
  async function measure(sql, indexes = [], settings = '') {
    try {
      await ask(['begin', ...indexes.map((each) => each.replace(' CONCURRENTLY', ''))].join(';'))
      await ask(`set local role ${config.database}; ${settings}`)
      const [
        {
          'QUERY PLAN': [{ Plan, Triggers }],
        },
      ] = await ask(`explain (analyze, buffers, format json) ${sql}`)
      return {
        pages: Plan['Shared Hit Blocks'] + Plan['Shared Read Blocks'],
        nodes: nodesIn(Plan),
        Triggers,
      }
    } finally {
      await ask('rollback')
    }
  }

  async function verdictOn(work) {
    const capture = await monitor.capture(typeof work === 'string' ? () => app.query(work) : work)
    const [statement] = capture.statements.filter(({ kind }) => kind !== 'transaction')
    const advice = await monitor.advise(statement)
    expect(advice, statement.filledSql).toMatchObject({ outcome: 'ok' })
    const indexes = advice.indexes.map(({ sql }) => sql)
    const demand = await expect(capture)
      .toUseIndexes()
      .then(
        () => undefined,
        ({ message }) => message,
      )
    expect(demand ?? '').not.toContain('cannot plan')
    const gainWith = async (built) =>
      (await measure(statement.filledSql)).pages / (await measure(statement.filledSql, built)).pages
    return {
      ...{ advice, gainWith },
      indexes: indexes.map((sql) => sql.replace(/^.* ON public\.|;$/g, '')),
      demanded: demand?.match(/CREATE INDEX.*/g) ?? [],
      gain: indexes.length > 0 ? await gainWith(indexes) : undefined,
    }
  }
  return { ...app, measure, verdictOn }
}
