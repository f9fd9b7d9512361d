import { performance } from 'node:perf_hooks'
import type { StatementFilter } from '../../core/stopping/cancel-all.js'
import { VIEWS } from '../views/table.js'
import type { Source } from '../views/view.js'
import type { Question } from './peers.js'

/** Ends the name of a view whose range has an end. A released member would ignore that end, and so must refuse. */
export const WITH_END = '.until'

export interface Permissions {
  showValues: boolean
  readOnly: boolean
}

/** How this member answers the others: only as far as its own options allow. */
export const responder =
  (local: Source, allowed: Permissions) =>
  async ({ method, id = '', showValues: asked, query, notAfter }: Question): Promise<unknown> => {
    const showValues = allowed.showValues && asked === true
    const view = VIEWS.find(({ name }) => name === method.replace(WITH_END, ''))
    if (view && !(view.acts && allowed.readOnly))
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
    if (method === 'cancelAll') return local.cancelAll(query as StatementFilter)
    return method === 'reset'
      ? local.reset()
      : { outcome: 'unsupported', reason: 'unknown request' }
  }
