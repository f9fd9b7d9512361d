import { hash } from 'node:crypto'
import { performance } from 'node:perf_hooks'
import { shared } from '../base/shared.js'

const ids = shared('ids', () => ({ prefix: '', last: 0 }))

function prefix(): string {
  // Not random bytes: Next.js stops caching whatever asks for those.
  const seed = () => `${process.pid} ${performance.timeOrigin} ${process.hrtime.bigint()}`
  ids.prefix ||= `${hash('sha256', seed()).slice(0, 10)}-`
  return ids.prefix
}

export const nextSerial = (): number => ++ids.last

export const idOf = ({ serial }: { serial: number }): string => prefix() + serial

export function serialOf(id: unknown): number | undefined {
  const serial = typeof id === 'string' ? Number(id.slice(prefix().length)) : Number.NaN
  return id === prefix() + serial ? serial : undefined
}

/** The part of an id that tells its process. Without an id, this process's. */
export const processOf = (id = prefix()): string => id.split('-', 1)[0] ?? ''

const serials = shared('serials', () => new WeakMap<object, number>())

/** A number that stands for an object in a record, which must not keep it alive. */
export function serialFor(object: object): number {
  const known = serials.get(object)
  if (known !== undefined) return known
  const serial = nextSerial()
  serials.set(object, serial)
  return serial
}
