// Roughly the least that any monitor of this kind must do, to compare the real one with. It has no
// driver's tap, shapes, histograms, windows, routes or N+1 findings, and it cannot cancel on the server.
import { AsyncLocalStorage } from 'node:async_hooks'

const KEPT_REQUESTS = 200
const storage = new AsyncLocalStorage<{ signal?: AbortSignal; statements?: object[] }>()
const requests = new Array(KEPT_REQUESTS)
const ignore = () => {}
let served = 0
let count = 0

export const recorded = () => count

/** Times a statement, and gives its caller a promise that a stop could reject. */
function follow(sql: string, values: unknown[], start: () => Promise<unknown>, withSite = false) {
  const scope = storage.getStore()
  scope?.signal?.throwIfAborted()
  const statement = { sql, values: [...values], startedAt: performance.now(), endedAt: 0 }
  if (withSite) frames()
  scope?.statements?.push(statement)
  const ended = (result: unknown) => {
    statement.endedAt = performance.now()
    count++
    return result
  }
  return new Promise((resolve, reject) => start().then(ended).then(resolve, reject))
}

/** Enough frames to get past Kysely's own, which are not even looked at. */
function frames() {
  const { stackTraceLimit, prepareStackTrace } = Error
  const holder: { stack?: unknown } = {}
  Error.stackTraceLimit = 4
  Error.prepareStackTrace = (_, structured) => structured
  Error.captureStackTrace(holder, follow)
  const { stack } = holder
  Object.assign(Error, { stackTraceLimit, prepareStackTrace })
  return stack
}

/** Listens to the request's signal, and keeps its statements. */
export function inRequest(signal: AbortSignal | undefined, handler: () => Promise<unknown>) {
  const statements = []
  signal?.addEventListener('abort', ignore)
  return storage.run({ signal, statements }, handler).then((result) => {
    signal?.removeEventListener('abort', ignore)
    requests[served++ % KEPT_REQUESTS] = statements
    return result
  })
}

export async function kyselyPlugin(withSite: boolean) {
  const { prototype } = (await import('kysely')).DefaultQueryExecutor
  const { executeQuery } = prototype
  function following(query, options) {
    return follow(
      query.sql,
      query.parameters,
      () => executeQuery.call(this, query, options),
      withSite,
    )
  }
  prototype.executeQuery = following
  return { transformQuery: ({ node }) => node, transformResult: ({ result }) => result }
}

/** Only async context leads from a Prisma call to its statements. */
export function tapPrisma(client, factory) {
  const connect = factory.connect.bind(factory)
  const connecting = async () => {
    const adapter = await connect()
    const queryRaw = adapter.queryRaw.bind(adapter)
    const following = (query) => follow(query.sql, query.args, () => queryRaw(query))
    return Object.assign(adapter, { queryRaw: following })
  }
  factory.connect = connecting
  const handler = client._requestHandler
  const request = handler.request.bind(handler)
  const carrying = (params) => storage.run({ ...storage.getStore() }, request, params)
  handler.request = carrying
}
