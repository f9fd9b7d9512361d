// What is compared. Each load's first contender is the bare ORM.

export interface Load {
  readonly orm: 'kysely' | 'prisma'
  /** By default, pg. */
  readonly driver?: 'postgres.js'
  readonly work: 'select' | 'request' | 'comment' | 'list' | 'express'
  /** A request's selects all differ, so it has no finding. Otherwise they repeat, and it has one. */
  readonly sound?: true
  readonly contenders: string[]
  /** How many statements a contender runs in one turn. Turns are short, so that drift meets all alike. */
  readonly turn: number
}

export const FLOORS = ['floor', 'least']

const THREE = ['bare', 'opentelemetry', 'monitor']
const SCOPED = [...THREE, 'async context', 'least', 'signal']

export const LOADS: Record<string, Load> = {
  'kysely-select': {
    orm: 'kysely',
    work: 'select',
    turn: 100,
    contenders: [...THREE, 'callSites', 'least', 'log'],
  },
  'kysely-postgres-js': {
    orm: 'kysely',
    driver: 'postgres.js',
    work: 'select',
    turn: 100,
    contenders: ['bare', 'monitor'],
  },
  'prisma-select': { orm: 'prisma', work: 'select', turn: 40, contenders: [...THREE, 'floor'] },
  'kysely-request': { orm: 'kysely', work: 'request', turn: 100, contenders: SCOPED },
  'prisma-request': { orm: 'prisma', work: 'request', turn: 40, contenders: SCOPED },
  'kysely-comment': { orm: 'kysely', work: 'comment', turn: 100, contenders: THREE },
  'kysely-list': { orm: 'kysely', work: 'list', turn: 8, contenders: THREE },
  'kysely-express': { orm: 'kysely', work: 'express', turn: 100, contenders: [...THREE, 'least'] },
  'kysely-express-sound': {
    orm: 'kysely',
    work: 'express',
    sound: true,
    turn: 100,
    contenders: THREE,
  },
}

export const CALLERS = 4
export const PER_REQUEST = 5
