// About the least that a monitor must do for an in-flight list, cancellation and percentiles. It has
// no shapes, errors, transactions, samples or bounds, so it shows how much of the cost is unavoidable.
import { AsyncLocalStorage } from 'node:async_hooks'
import { performance } from 'node:perf_hooks'

const inFlight = new Set<object>()
const histograms = new Map<string, Float64Array>()
/** The statement that the next call to the pool or its client is for. */
let next: { sentAt: number; client: unknown }

export const sketched = (): number =>
  [...histograms.values()].flatMap((counts) => [...counts]).reduce((sum, count) => sum + count, 0)

/** Gives the caller a promise of its own, since a cancel must be able to reject it. */
function follow(sql: string, operation: unknown, start: () => Promise<unknown>) {
  return new Promise((resolve, reject) => {
    const startedAt = performance.now()
    const statement = { sql, operation, reject, startedAt, sentAt: 0, client: undefined }
    inFlight.add(statement)
    next = statement
    start().then((result) => {
      inFlight.delete(statement)
      let counts = histograms.get(sql)
      if (!counts) {
        counts = new Float64Array(1400)
        histograms.set(sql, counts)
      }
      counts[Math.floor(Math.log((performance.now() - statement.sentAt) * 1e4) * 50)]++
      resolve(result)
    }, reject)
  })
}

/** Notes when each statement is sent, and on which connection. */
function sketchClients(pool) {
  pool.on('connect', (client) => {
    const { query } = client
    client.query = (text, values, callback) => {
      next.sentAt = performance.now()
      next.client = client
      return query.call(client, text, values, callback)
    }
  })
}

export function sketchKysely(db, pool): void {
  sketchClients(pool)
  const executor = db.getExecutor()
  const { executeQuery, provideConnection } = executor
  executor.executeQuery = (query, options) =>
    follow(query.sql, query.query.kind, () => executeQuery.call(executor, query, options))
  executor.provideConnection = (consumer, options) => {
    const statement = next
    const consume = (connection) => {
      next = statement
      return consumer(connection)
    }
    return provideConnection.call(executor, consume, options)
  }
}

const operations = new AsyncLocalStorage()

export function sketchAdapter(factory): void {
  const { connect } = factory
  factory.connect = async () => {
    const adapter = await connect.call(factory)
    const pool = adapter.underlyingDriver()
    const { queryRaw } = adapter
    const lend = pool.connect
    sketchClients(pool)
    adapter.queryRaw = (query) =>
      follow(query.sql, operations.getStore(), () => queryRaw.call(adapter, query))
    pool.connect = (callback) => {
      const statement = next
      return lend.call(pool, (error, client, release) => {
        next = statement
        callback(error, client, release)
      })
    }
    return adapter
  }
}

/** Carries each Prisma call down to its statements, as `$extends` must. */
export function sketchOperations(client): void {
  const loaders = client._requestHandler.dataloader.options
  const { singleLoader } = loaders
  loaders.singleLoader = (request) => operations.run(request, singleLoader, request)
}
