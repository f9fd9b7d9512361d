// The least that a scope or a call site could add to a monitor that knows of neither. If the two together
// cost more than a target allows, no tuning of scopes, requests or call sites can meet it.
import { AsyncLocalStorage } from 'node:async_hooks'

const storage = new AsyncLocalStorage<boolean>()
const ignore = () => {}
const structured = (_: unknown, frames: unknown) => frames

/** Listens to the signal, and records nothing of the request. */
export function inRequest(
  orm: string,
  signal: AbortSignal | undefined,
  handler: () => Promise<unknown>,
) {
  signal?.addEventListener('abort', ignore)
  // With Prisma, the monitor's own storage is on already, and a second one would cost more.
  return orm === 'prisma' ? handler() : storage.run(true, handler)
}

/** Kysely's two frames and the application's one. */
function framesBelow(above: (...args: never[]) => unknown) {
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

/** Takes each statement's frames, and does not look at them. */
export async function tapKysely() {
  const { prototype } = (await import('kysely')).DefaultQueryExecutor
  const { executeQuery } = prototype
  function taking(query, options) {
    framesBelow(taking)
    return executeQuery.call(this, query, options)
  }
  prototype.executeQuery = taking
}
