/* Calls from Python into kernels built ahead of time, and the little of Numba's runtime that they need.
 *
 * A form says what an argument or a result must be:
 *   "b", "i", "u", "f", "n"   a bool, an int64, a uint64, a float64, None      1 slot
 *   [dtype, ndim, flags]      an array that has at least these NumPy flags     owner, data, shape and strides
 *   (form, ...)               a tuple                                          the slots of its items
 * Values cross in a row of 8-byte slots; _entry.py is the other side. The build defines SLOTS, and WIDE if there is a
 * second copy of the kernels for x86 processors with AVX2.
 */
#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>
#include <numpy/arrayscalars.h>

typedef union { int64_t i; double f; void *p; } Slot;
typedef struct { const char *pickled; int size; } Failure;
typedef int Entry(int64_t *unused, Failure **failure, int64_t index, Slot *slots);

extern Entry entry_plain, entry_wide;
static Entry *entry = entry_plain;

/* The runtime. Compiled code counts references itself, and knows where `references` and `data` are. */

typedef struct { size_t references; void *destructor, *destructor_data, *data; size_t size; } Block;

Block *NRT_MemInfo_alloc_aligned(size_t size, unsigned alignment) {
    Block *block = malloc(sizeof(Block) + size + alignment);
    if (block) {
        uintptr_t data = ((uintptr_t)(block + 1) + alignment - 1) / alignment * alignment;
        *block = (Block){.references = 1, .data = (void *)data, .size = size};
    }
    return block;
}

Block *NRT_MemInfo_alloc(size_t size) { return NRT_MemInfo_alloc_aligned(size, 16); }
Block *NRT_MemInfo_alloc_dtor(size_t size, void *unused) { return NRT_MemInfo_alloc(size); }
void NRT_MemInfo_call_dtor(Block *block) { free(block); }
void *NRT_Allocate(size_t size) { return malloc(size); }
void NRT_Free(void *memory) { free(memory); }
double numba_ldexp(double x, int exponent) { return ldexp(x, exponent); }
double numba_frexp(double x, int *exponent) { return frexp(x, exponent); }

/* Numba reshapes only contiguous arrays. */
int numba_attempt_nocopy_reshape(npy_intp old_ndim, const npy_intp *old_shape, const npy_intp *old_strides,
                                 npy_intp ndim, const npy_intp *shape, npy_intp *strides, npy_intp step, int fortran) {
    for (npy_intp i = 0; i < ndim; i++) {
        npy_intp axis = fortran ? i : ndim - 1 - i;
        strides[axis] = step;
        step *= shape[axis];
    }
    return 1;
}

static void release(Block *block) {
    if (block && __atomic_sub_fetch(&block->references, 1, __ATOMIC_ACQ_REL) == 0) free(block);
}

static void release_capsule(PyObject *capsule) { release(PyCapsule_GetPointer(capsule, NULL)); }

/* Arguments. Each function returns the next free slot, or NULL if the value is not of the form. */

static Slot *put_array(PyObject *form, PyObject *value, Slot *slot) {
    if (!PyArray_Check(value)) return NULL;
    PyArrayObject *array = (PyArrayObject *)value;
    PyArray_Descr *dtype = PyArray_DESCR(array), *wanted = (PyArray_Descr *)PyList_GET_ITEM(form, 0);
    int ndim = PyArray_NDIM(array);
    if (ndim != PyLong_AsLong(PyList_GET_ITEM(form, 1))) return NULL;
    if (!PyArray_CHKFLAGS(array, PyLong_AsLong(PyList_GET_ITEM(form, 2)))) return NULL;
    if (dtype != wanted) {
        if (!PyArray_EquivTypes(dtype, wanted)) return NULL;
        Py_INCREF(dtype); /* comparing records is slow, so the next call will know this one by its address */
        PyList_SetItem(form, 0, (PyObject *)dtype);
    }
    (slot++)->p = NULL;
    (slot++)->p = PyArray_DATA(array);
    for (int axis = 0; axis < ndim; axis++) {
        slot[axis].i = PyArray_DIM(array, axis);
        slot[ndim + axis].i = PyArray_STRIDE(array, axis);
    }
    return slot + 2 * ndim;
}

static Slot *put_scalar(Py_UCS4 kind, PyObject *value, Slot *slot) {
    int overflow = 0;
    if (kind == 'n') return value == Py_None ? slot + 1 : NULL;
    if (PyBool_Check(value) || PyArray_IsScalar(value, Bool)) {
        slot->i = PyObject_IsTrue(value);
        return kind == 'b' ? slot + 1 : NULL;
    }
    if (PyFloat_Check(value)) {
        slot->f = PyFloat_AS_DOUBLE(value);
        return kind == 'f' ? slot + 1 : NULL;
    }
    if (PyArray_IsScalar(value, UInt64)) {
        slot->i = (int64_t)PyArrayScalar_VAL(value, UInt64);
        return kind == 'u' ? slot + 1 : NULL;
    }
    if (kind != 'i' && kind != 'f') return NULL;
    if (!PyLong_Check(value) && !PyArray_IsScalar(value, Int64)) return NULL;
    slot->i = PyLong_AsLongLongAndOverflow(value, &overflow);
    if (kind == 'f') slot->f = (double)slot->i;
    return overflow ? NULL : slot + 1;
}

static Slot *put(PyObject *form, PyObject *value, Slot *slot) {
    if (PyList_CheckExact(form)) return put_array(form, value, slot);
    if (!PyTuple_CheckExact(form)) return put_scalar(PyUnicode_READ_CHAR(form, 0), value, slot);
    if (!PyTuple_Check(value) || PyTuple_GET_SIZE(value) != PyTuple_GET_SIZE(form)) return NULL;
    for (Py_ssize_t i = 0; slot && i < PyTuple_GET_SIZE(form); i++)
        slot = put(PyTuple_GET_ITEM(form, i), PyTuple_GET_ITEM(value, i), slot);
    return slot;
}

/* Results. An array with no block of its own is a view of an argument, which it must keep alive. */

static PyObject *take_array(PyObject *form, Slot **next, PyObject *args) {
    PyObject *dtype = PyList_GET_ITEM(form, 0);
    int ndim = PyLong_AsLong(PyList_GET_ITEM(form, 1)), flags = PyLong_AsLong(PyList_GET_ITEM(form, 2));
    Slot *slot = *next;
    npy_intp shape[NPY_MAXDIMS], strides[NPY_MAXDIMS];
    *next += 2 + 2 * ndim;
    for (int axis = 0; axis < ndim; axis++) shape[axis] = slot[2 + axis].i, strides[axis] = slot[2 + ndim + axis].i;
    PyObject *owner = slot[0].p ? PyCapsule_New(slot[0].p, NULL, release_capsule) : Py_NewRef(args);
    if (!owner) return NULL;
    PyObject *array = PyArray_NewFromDescr(&PyArray_Type, (PyArray_Descr *)Py_NewRef(dtype), ndim, shape, strides,
                                           slot[1].p, flags & NPY_ARRAY_WRITEABLE, NULL);
    if (!array) Py_DECREF(owner);
    else if (PyArray_SetBaseObject((PyArrayObject *)array, owner) < 0) Py_CLEAR(array);
    return array;
}

static PyObject *take(PyObject *form, Slot **next, PyObject *args) {
    if (PyList_CheckExact(form)) return take_array(form, next, args);
    if (PyTuple_CheckExact(form)) {
        PyObject *items = PyTuple_New(PyTuple_GET_SIZE(form));
        for (Py_ssize_t i = 0; items && i < PyTuple_GET_SIZE(form); i++) {
            PyObject *item = take(PyTuple_GET_ITEM(form, i), next, args);
            if (item) PyTuple_SET_ITEM(items, i, item);
            else Py_CLEAR(items);
        }
        return items;
    }
    Slot *slot = (*next)++;
    switch (PyUnicode_READ_CHAR(form, 0)) {
        case 'b': return PyBool_FromLong(slot->i != 0);
        case 'i': return PyLong_FromLongLong(slot->i);
        case 'u': return PyLong_FromUnsignedLongLong((uint64_t)slot->i);
        case 'f': return PyFloat_FromDouble(slot->f);
        default: Py_RETURN_NONE;
    }
}

/* What a kernel raises is a pickle of its class, its constant arguments and its place. */
static PyObject *raise_failure(const Failure *failure) {
    if (!failure) return PyErr_Format(PyExc_RuntimeError, "a kernel failed");
    PyObject *pickle = PyImport_ImportModule("pickle"), *class, *args, *place;
    PyObject *parts = pickle ? PyObject_CallMethod(pickle, "loads", "y#", failure->pickled, (Py_ssize_t)failure->size) : NULL;
    if (parts && PyArg_ParseTuple(parts, "OO|O", &class, &args, &place)) PyErr_SetObject(class, args);
    Py_XDECREF(parts);
    Py_XDECREF(pickle);
    return NULL;
}

/* `bound` is (overloads, otherwise), and an overload is (index, the arguments' form, the result's). */
static PyObject *call(PyObject *bound, PyObject *args, PyObject *keywords) {
    PyObject *overloads = PyTuple_GET_ITEM(bound, 0);
    Py_ssize_t count = keywords && PyDict_GET_SIZE(keywords) ? 0 : PyTuple_GET_SIZE(overloads);
    Slot slots[SLOTS], *next = slots;
    for (Py_ssize_t i = 0; i < count; i++) {
        PyObject *overload = PyTuple_GET_ITEM(overloads, i);
        if (!put(PyTuple_GET_ITEM(overload, 1), args, slots)) continue;
        int64_t unused, index = PyLong_AsLong(PyTuple_GET_ITEM(overload, 0));
        Failure *failure = NULL;
        int status;
        Py_BEGIN_ALLOW_THREADS
        status = entry(&unused, &failure, index, slots);
        Py_END_ALLOW_THREADS
        return status ? raise_failure(failure) : take(PyTuple_GET_ITEM(overload, 2), &next, args);
    }
    return PyObject_Call(PyTuple_GET_ITEM(bound, 1), args, keywords);
}

static PyObject *bind(PyObject *module, PyObject *bound) {
    static PyMethodDef method = {"kernel", (PyCFunction)(void (*)(void))call, METH_VARARGS | METH_KEYWORDS, NULL};
    return PyCFunction_New(&method, bound);
}

PyMODINIT_FUNC PyInit_edge_ogmm_kernels(void) {
    static PyMethodDef methods[] = {{"bind", bind, METH_VARARGS, NULL}, {NULL}};
    static PyModuleDef module = {PyModuleDef_HEAD_INIT, "edge_ogmm_kernels", NULL, -1, methods};
    import_array();
#ifdef WIDE
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2"))
        entry = entry_wide;
#endif
    return PyModule_Create(&module);
}
