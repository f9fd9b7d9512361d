'use server'
import { work } from '../../../../lib/work'

export async function saveShop() {
  await work({ orm: 'prisma', job: 'find', name: 'saved' })
}
