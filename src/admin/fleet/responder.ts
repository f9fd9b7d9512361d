import { performance } from 'node:perf_hooks'
import type { Reads, Source } from '../source.js'
import type { Question } from './peers.js'

export interface Permissions {
  showValues: boolean
  readOnly: boolean
}

/** The first release answers `true`. */
export type Pong = true | { clock: number }

const READS: (keyof Reads)[] = [
  'ranks',
  'shapes',
  'series',
  'routes',
  'requests',
  'errors',
  'statement',
]

/** How this member answers the others: only as far as its own options allow. */
export const responder =
  (local: Source, allowed: Permissions) =>
  async ({ method, id = '', showValues: asked, query, notAfter }: Question): Promise<unknown> => {
    const showValues = allowed.showValues && asked === true
    const read = READS.find((name) => name === method)
    if (read) return (await local.read(read, query as never, showValues)).items
    if (method === 'ping') return { clock: performance.now() } satisfies Pong
    if (method === 'glance') return local.glance(Number(query), showValues)
    if (method === 'overview') return local.overview(showValues, query !== false)
    if (method === 'snapshot') return local.snapshot(showValues)
    if (method === 'diagnose' || method === 'explain' || method === 'advise')
      return local[method](id, showValues)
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
