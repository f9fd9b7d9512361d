import { performance } from 'node:perf_hooks'
import { VIEWS } from '../views/table.js'
import type { Source } from '../views/view.js'
import type { Question } from './peers.js'

export interface Permissions {
  showValues: boolean
  readOnly: boolean
}

/** How this member answers the others: only as far as its own options allow. */
export const responder =
  (local: Source, allowed: Permissions) =>
  async ({ method, id = '', showValues: asked, query, notAfter }: Question): Promise<unknown> => {
    const showValues = allowed.showValues && asked === true
    const view = VIEWS.find(({ name }) => name === method)
    if (view)
      return (await local.ask(view, (view.merge === 'owner' ? id : query) as never, showValues))
        .answer
    if (method === 'ping') return { clock: performance.now() }
    if (allowed.readOnly) return { outcome: 'unsupported', reason: 'its member is read-only' }
    if (notAfter !== undefined && performance.now() > notAfter)
      return {
        outcome: 'failed',
        reason: 'the action reached its member too late, and was dropped',
      }
    if (method === 'cancel' || method === 'terminate') return local[method](id)
    return method === 'reset'
      ? local.reset()
      : { outcome: 'unsupported', reason: 'unknown request' }
  }
