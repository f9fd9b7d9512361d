// Every query becomes a prepared one, and its statement is sent when that runs.
import { hook } from '../../base/hook.js'
import { type Method, replace } from '../../base/wrap.js'
import type { Site } from '../../core/life/call-site.js'
import { fileOf, framesBelow } from '../../core/life/frames.js'
import { type Call, currentScope, inCall } from '../../core/life/scope.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { watcherOf } from '../../drivers/watchers.js'
import {
  BUILDING,
  type Building,
  type Carrier,
  type Database,
  databases,
  hooksFor,
  outsideOf,
  tapClass,
  transactionCall,
} from './database.js'
import { mayBeCached, ownsFrame, type Prepared, type Query, SOURCE } from './internals.js'
import { lostFilterIn } from './lost-filter.js'
import { type Announce, record } from './record.js'
import { learnTable } from './tables.js'

/** What is known of one prepared query. */
class Runs {
  readonly database: Database
  readonly building: Building
  readonly sql: string
  count = 0
  /** One of its methods is on the stack, and may call another. */
  running = false
  /** The call of an `execute` that runs only when it is awaited. */
  deferred: Call | undefined = undefined
  announce: Announce | undefined = undefined

  constructor(database: Database, session: Carrier, { sql }: Query) {
    this.sql = sql
    this.database = database
    this.building = session[BUILDING] ?? { operation: undefined, session, site: null }
  }
}

const RUNS: unique symbol = Symbol.for('sql-monitor.drizzle.runs')

type Tapped = Prepared & { [RUNS]?: Runs }

export const SESSIONS = hooksFor(
  'prepareQuery prepareOneTimeQuery',
  (name) => (original, hooked) =>
    function (this: Carrier, ...args) {
      const database = databases.get(this.dialect)
      const recorder = watcherOf(database?.target)
      if (!database || !recorder) return original.apply(this, args)
      const runs = new Runs(database, this, args[0])
      for (const { table } of runs.building.select?.config?.joins ?? [])
        learnTable(recorder, table, this.dialect)
      let prepared: Tapped
      try {
        prepared = original.apply(this, args)
      } catch (error) {
        if (!database.driver || name !== 'prepareQuery') throw error
        // A synchronous driver finds a wrong name here, before the statement has its values.
        return record(recorder, runs, callOf(recorder, runs, hooked), (announce) => {
          announce(runs.sql, [])
          throw error
        })
      }
      if (!prepared[RUNS]) follow(prepared, runs)
      return prepared
    },
)

function follow(prepared: Tapped, runs: Runs): void {
  prepared[RUNS] = runs
  tapClass(prepared, PREPARED)
  const { logger } = prepared
  if (!runs.database.driver || !logger) return
  const announcing = (log: Method) => (sql: string, params: unknown[]) => {
    log.call(logger, sql, params)
    runs.announce?.(sql, params)
  }
  prepared.logger = { logQuery: hook(logger.logQuery, announcing) }
}

const PREPARED = hooksFor(
  'execute run all get values iterator',
  (name) => (original, hooked) =>
    function (this: Tapped, ...args) {
      const runs = this[RUNS]
      const recorder = watcherOf(runs?.database.target)
      const run = () => original.apply(this, args)
      if (!runs || !recorder || runs.running) return run()
      const call = runs.deferred ?? callOf(recorder, runs, hooked)
      if (!runs.database.driver)
        return name === 'iterator' ? iterating(call, run()) : inCall(call, run)
      const isLazy = name === 'execute' && (this.mode === 'sync' || this.resultKind === 'sync')
      runs.deferred = isLazy ? call : undefined
      if (isLazy || name === 'iterator') return run()
      const single = name === 'get' || call.operation?.endsWith('.findFirst')
      const announced = (announce: Announce) => {
        runs.announce = announce
        return run()
      }
      runs.running = true
      try {
        if (!mayBeCached(this)) return record(recorder, runs, call, announced, single)
        followCache(this, runs)
        return inCall(call, run)
      } finally {
        runs.running = false
        runs.announce = undefined
      }
    },
)

/** The logger also hears of a read that the cache answers. This hears only of those that it does not. */
function followCache(prepared: Tapped, runs: Runs): void {
  if (Object.hasOwn(prepared, 'queryWithCache')) return
  replace(prepared, 'queryWithCache', (withCache) => (sql, params, query: Method) => {
    const recording = (send: Method) => () => {
      const recorder = watcherOf(runs.database.target)
      if (!recorder) return send()
      return record(recorder, runs, undefined, (announce) => {
        announce(sql, params)
        return send()
      })
    }
    return withCache.call(prepared, sql, params, hook(query, recording))
  })
}

/** An iterator sends its statement when it is first read. */
function iterating(call: Call, rows: AsyncGenerator): AsyncGenerator {
  replace(
    rows,
    'next',
    (next) =>
      (...args) =>
        inCall(call, () => next.apply(rows, args)),
  )
  return rows
}

function callOf(recorder: Recorder, runs: Runs, above: Method): Call {
  const { operation, session, select } = runs.building
  const { lostFilter = select?.config?.limit === 1 ? lostFilterIn(select.config) : undefined } =
    runs.building
  return (
    (operation === undefined && transactionCall()) || {
      source: SOURCE,
      operation,
      lostFilter,
      site: siteOf(recorder, runs, above) ?? null,
      outside: outsideOf(runs.database, session, false),
    }
  )
}

/** That of its builder, unless the application has prepared it and now runs it. */
function siteOf({ sites, sampler }: Recorder, runs: Runs, above: Method): Site | null | undefined {
  const { site, operation, session } = runs.building
  const count = ++runs.count
  if (sites) {
    const [frame] = framesBelow(above, 1)
    const byDrizzle = site && frame && ownsFrame(fileOf(frame), frame.getTypeName() ?? '')
    return byDrizzle ? site : (sites.find(above) ?? site)
  }
  const scope = currentScope()
  if (count === 1 || !sampler.analyses(scope)) return site
  // Its first run was not counted, so the second looks like a first.
  const sampled = sampler.siteOfCall(scope, runs.sql)
  const wanted =
    count === 2 || scope.callback?.on(session) || operation === 'update' || operation === 'delete'
  return sampled ?? (wanted ? sampler.finder.find(above) : undefined)
}
