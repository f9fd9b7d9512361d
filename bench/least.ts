// The least that scopes and call sites could add to a monitor that knows of neither. If the two together
// cost more than a target allows, no tuning of scopes or call sites can meet it.
import { AsyncLocalStorage } from 'node:async_hooks'
import { framesBelow } from './floor.js'

const KEPT_REQUESTS = 200
const storage = new AsyncLocalStorage<{ sql: string; values: unknown[] }[]>()
const kept: unknown[] = []
const ignore = () => {}
let count = 0

/** Listens to the signal, and keeps the latest requests. It counts no routes and looks for no loops. */
export function inRequest(
  orm: string,
  signal: AbortSignal | undefined,
  handler: () => Promise<unknown>,
) {
  const statements = []
  signal?.addEventListener('abort', ignore)
  // With Prisma, the monitor's own storage is on already, and a second one would cost more.
  return (orm === 'prisma' ? handler() : storage.run(statements, handler)).then((result) => {
    signal?.removeEventListener('abort', ignore)
    kept[count++ % KEPT_REQUESTS] = statements
    return result
  })
}

export async function tapKysely(withFrames: boolean) {
  const { prototype } = (await import('kysely')).DefaultQueryExecutor
  const { executeQuery } = prototype
  function noting(query, options) {
    if (withFrames) framesBelow(noting)
    else storage.getStore()?.push({ sql: query.sql, values: [...query.parameters] })
    return executeQuery.call(this, query, options)
  }
  prototype.executeQuery = noting
}
