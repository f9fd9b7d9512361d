// The least that a scope or a call site could add to a monitor that knows of neither. If the two together
// cost more than a target allows, no tuning of scopes, requests or call sites can meet it.
import { AsyncLocalStorage } from 'node:async_hooks'
import { framesBelow } from '../src/core/life/frames.js'

const storage = new AsyncLocalStorage<boolean>()

/** Carries a context, and records nothing of the request. */
export function inRequest(orm: string, handler: () => Promise<unknown>) {
  // With Prisma, the monitor's own storage is on already, and a second one would cost more.
  return orm === 'prisma' ? handler() : storage.run(true, handler)
}

/** Kysely's two and the application's one. */
const FRAMES = 3

/** Takes each statement's frames, and does not look at them. */
export async function tapKysely() {
  const { prototype } = (await import('kysely')).DefaultQueryExecutor
  const { executeQuery } = prototype
  function taking(query, options) {
    framesBelow(taking, FRAMES)
    return executeQuery.call(this, query, options)
  }
  prototype.executeQuery = taking
}
