; The function that Python calls, in LLVM's language; `building` links it to each kernel.
; Numba's wrapper trusts the types of its arguments. This checks them first, many times faster than Python could.

; The head of a Python object, and of a NumPy array: ..., type, data, ndim, shape, strides, base, dtype, flags.
%Object = type {i64, i8*}
%Array = type {i64, i8*, i8*, i32, i8*, i8*, i8*, i8*, i32}

@_Py_NotImplementedStruct = external global i8
@pycvdriver_ndarray = external global i8
@pycvdriver_unpickle = external global i8

declare void @Py_IncRef(i8*)
declare void @Py_DecRef(i8*)
declare i8* @PyBytes_FromStringAndSize(i8*, i64)
declare i8* @PyObject_CallOneArg(i8*, i8*)
declare i32 @PyObject_RichCompareBool(i8*, i8*, i32)
declare i8* @PyTuple_GetItem(i8*, i64)
declare i64 @PyTuple_Size(i8*)
declare i64 @PyType_GetFlags(i8*)
declare i8* @pycvdriver_wrapper(i8*, i8*, i8*)

; Calls the kernel if the arguments are like the example's. Otherwise it returns NotImplemented.
define i8* @pycvdriver_entry(i8* %example, i8* %arguments) nounwind {
  %alike = call i1 @alike(i8* %example, i8* %arguments)
  br i1 %alike, label %call, label %refuse
call:
  %result = call i8* @pycvdriver_wrapper(i8* null, i8* %arguments, i8* null)
  ret i8* %result
refuse:
  call void @Py_IncRef(i8* @_Py_NotImplementedStruct)
  ret i8* @_Py_NotImplementedStruct
}

; Two objects are alike if they have one class, and are scalars, arrays that are alike, or tuples of what is alike.
define internal i1 @alike(i8* %a, i8* %b) nounwind {
  %a.head = bitcast i8* %a to %Object*
  %b.head = bitcast i8* %b to %Object*
  %a.class.at = getelementptr %Object, %Object* %a.head, i64 0, i32 1
  %b.class.at = getelementptr %Object, %Object* %b.head, i64 0, i32 1
  %a.class = load i8*, i8** %a.class.at
  %b.class = load i8*, i8** %b.class.at
  %same.class = icmp eq i8* %a.class, %b.class
  br i1 %same.class, label %maybe.arrays, label %no
maybe.arrays:
  %are.arrays = icmp eq i8* %a.class, @pycvdriver_ndarray
  br i1 %are.arrays, label %arrays, label %maybe.tuples
arrays:
  %a.array = bitcast i8* %a to %Array*
  %b.array = bitcast i8* %b to %Array*
  %arrays.alike = call i1 @arrays_alike(%Array* %a.array, %Array* %b.array)
  ret i1 %arrays.alike
maybe.tuples:
  %class.flags = call i64 @PyType_GetFlags(i8* %a.class)
  %tuple.flag = and i64 %class.flags, u0x4000000 ; Py_TPFLAGS_TUPLE_SUBCLASS
  %are.scalars = icmp eq i64 %tuple.flag, 0
  br i1 %are.scalars, label %yes, label %tuples
tuples:
  %a.size = call i64 @PyTuple_Size(i8* %a)
  %b.size = call i64 @PyTuple_Size(i8* %b)
  %same.size = icmp eq i64 %a.size, %b.size
  br i1 %same.size, label %loop, label %no
loop:
  %i = phi i64 [0, %tuples], [%next, %members]
  %done = icmp eq i64 %i, %a.size
  br i1 %done, label %yes, label %members
members:
  %a.member = call i8* @PyTuple_GetItem(i8* %a, i64 %i)
  %b.member = call i8* @PyTuple_GetItem(i8* %b, i64 %i)
  %members.alike = call i1 @alike(i8* %a.member, i8* %b.member)
  %next = add i64 %i, 1
  br i1 %members.alike, label %loop, label %no
yes:
  ret i1 true
no:
  ret i1 false
}

; Arrays are alike if they agree in ndim, in dtype, and in being C-contiguous and writable.
define internal i1 @arrays_alike(%Array* %a.at, %Array* %b.at) nounwind {
  %a = load %Array, %Array* %a.at
  %b = load %Array, %Array* %b.at
  %a.ndim = extractvalue %Array %a, 3
  %b.ndim = extractvalue %Array %b, 3
  %same.ndim = icmp eq i32 %a.ndim, %b.ndim
  %a.dtype = extractvalue %Array %a, 7
  %b.dtype = extractvalue %Array %b, 7
  %comparison = call i32 @PyObject_RichCompareBool(i8* %a.dtype, i8* %b.dtype, i32 2) ; Py_EQ
  %same.dtype = icmp eq i32 %comparison, 1
  %a.flags = extractvalue %Array %a, 8
  %b.flags = extractvalue %Array %b, 8
  %differences = xor i32 %a.flags, %b.flags
  %that.count = and i32 %differences, u0x401 ; NPY_ARRAY_WRITEABLE | NPY_ARRAY_C_CONTIGUOUS
  %same.flags = icmp eq i32 %that.count, 0
  %same.type = and i1 %same.ndim, %same.dtype
  %alike = and i1 %same.type, %same.flags
  ret i1 %alike
}

; The wrapper gets the class of a result, or an exception, from a pickle. Numba's own function would import Numba.
define i8* @numba_unpickle(i8* %data, i32 %size, i8* %hash) nounwind {
  %length = sext i32 %size to i64
  %pickle = call i8* @PyBytes_FromStringAndSize(i8* %data, i64 %length)
  %failed = icmp eq i8* %pickle, null
  br i1 %failed, label %fail, label %load
load:
  %object = call i8* @PyObject_CallOneArg(i8* @pycvdriver_unpickle, i8* %pickle)
  call void @Py_DecRef(i8* %pickle)
  ret i8* %object
fail:
  ret i8* null
}
