import { drizzle } from '../drizzle/orm.js'
import { kysely } from '../kysely/orm.js'
import type { Orm } from '../orm.js'
import { prisma } from '../prisma/orm.js'

export const ORMS: readonly Orm[] = [prisma, kysely, drizzle]

export const ormOf = ({ source }: { readonly source: string }): Orm | undefined =>
  ORMS.find(({ name }) => name === source)
