// What no monitor of this kind can leave out, to compare the real one with. It times each statement,
// could reject its caller, and listens to its request's signal. It keeps nothing, reads no SQL, and has
// no driver's tap, so it can neither list nor cancel a statement.
import { AsyncLocalStorage } from 'node:async_hooks'

const storage = new AsyncLocalStorage<{ signal?: AbortSignal }>()
const ignore = () => {}
const structured = (_: unknown, frames: unknown) => frames
const totals = { count: 0, ms: 0 }

export const recorded = () => totals.count

function follow(start: () => Promise<unknown>) {
  storage.getStore()?.signal?.throwIfAborted()
  const startedAt = performance.now()
  const ended = (result: unknown) => {
    totals.ms += performance.now() - startedAt
    totals.count++
    return result
  }
  return new Promise((resolve, reject) => start().then(ended).then(resolve, reject))
}

/** Kysely's two frames and the application's one, which are not even looked at. */
export function framesBelow(above: (...args: never[]) => unknown) {
  const { stackTraceLimit, prepareStackTrace } = Error
  const holder: { stack?: unknown } = {}
  Error.stackTraceLimit = 3
  Error.prepareStackTrace = structured
  Error.captureStackTrace(holder, above)
  const { stack } = holder
  Error.stackTraceLimit = stackTraceLimit
  Error.prepareStackTrace = prepareStackTrace
  return stack
}

export function inRequest(signal: AbortSignal | undefined, handler: () => Promise<unknown>) {
  signal?.addEventListener('abort', ignore)
  return storage.run({ signal }, handler).then((result) => {
    signal?.removeEventListener('abort', ignore)
    return result
  })
}

export async function tapKysely(withFrames: boolean) {
  const { prototype } = (await import('kysely')).DefaultQueryExecutor
  const { executeQuery } = prototype
  function following(query, options) {
    if (withFrames) framesBelow(following)
    return follow(() => executeQuery.call(this, query, options))
  }
  prototype.executeQuery = following
}

/** Only async context leads from a Prisma call to its statements. */
export function tapPrisma(client, factory) {
  const connect = factory.connect.bind(factory)
  const connecting = async () => {
    const adapter = await connect()
    const queryRaw = adapter.queryRaw.bind(adapter)
    const following = (query) => follow(() => queryRaw(query))
    return Object.assign(adapter, { queryRaw: following })
  }
  factory.connect = connecting
  const handler = client._requestHandler
  const request = handler.request.bind(handler)
  const carrying = (params) => storage.run({ signal: storage.getStore()?.signal }, request, params)
  handler.request = carrying
}
