'use server'

export async function saveShop() {}
